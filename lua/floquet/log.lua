-- The name by which released scripts require this module.
return require "floquet.base.log"
