// The socket to the page's server. It comes back by itself.

const RETRY_MS = 1000;
const SILENT_MS = 8000; // the server speaks every second, so a longer silence is a dead link

export class Connection {
  #socket;
  #watchdog;

  /** `onMessage(kind, fields)` gets each message, and `onClose()` each loss of the link. */
  constructor(onMessage, onClose) {
    this.onMessage = onMessage;
    this.onClose = onClose;
    this.#open();
  }

  send(type, fields) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify({ type, ...fields }));
  }

  #open() {
    const address = new URL("live", location.href);
    address.protocol = location.protocol === "https:" ? "wss:" : "ws:";
    this.#socket = new WebSocket(address);
    this.#socket.onmessage = ({ data }) => {
      this.#expectMore();
      this.onMessage(...JSON.parse(data));
    };
    this.#socket.onclose = () => this.#lost();
    this.#expectMore();
  }

  #expectMore() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#lost(), SILENT_MS);
  }

  #lost() {
    clearTimeout(this.#watchdog);
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.onClose();
    setTimeout(() => this.#open(), RETRY_MS);
    // A socket does not say why it was refused. If the token has changed, the page asks for the new one.
    fetch("./", { method: "HEAD" }).then(
      ({ status }) => status === 401 && location.reload(),
      () => {},
    );
  }
}
