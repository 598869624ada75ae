"""The site on MQTT: the link to the broker, the shapes of its messages, and Home Assistant's discovery."""
