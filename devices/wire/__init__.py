"""Wire format, version 1: the topics and maps that ZeroMQ, MQTT and recordings share."""
