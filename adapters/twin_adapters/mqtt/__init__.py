"""MQTT through paho: where the broker is, and a subscriber that acknowledges only what is stored."""
