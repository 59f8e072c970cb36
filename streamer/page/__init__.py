"""The live page: a web server in a process of its own, and one more subscriber of the service.

The front end in `static` is plain JavaScript modules, with no library and no build step. Its addresses and messages
are private: programs use the wire.
"""
