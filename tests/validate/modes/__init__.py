"""The reference files that list modes. Each script reads the old file for its rows, and prints the new one."""
