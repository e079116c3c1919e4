"""USRPs. Nothing else in the module touches UHD."""
