"""The live page: a web server in a process of its own, and one more subscriber of the service."""
