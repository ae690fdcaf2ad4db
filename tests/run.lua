-- Runs busted inside the host: build/floquet tests/run.lua [busted options] FILE_OR_FOLDER...
-- Insulation is off because the library's modules must load only once.
table.insert(arg, 1, "--no-auto-insulate")
package.path = "tests/lua/?.lua;" .. package.path
require "busted.runner" { standalone = false }
