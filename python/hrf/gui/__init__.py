"""The Qt display. Nothing else in the module touches Qt."""
