"""The live service and the command line. Their public interface is the commands, the wire and the files."""

__all__: list[str] = []
