"""SunSpec devices and the Victron GX, as meters, inverters and batteries."""
