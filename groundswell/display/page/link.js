// The WebSocket to the processor. It reconnects for ever, and acknowledges each frame that it has dealt with.

const RETRY_MS = 500;
const MOST_SILENT_CHECKS = 12; // counted, not timed, so that a page that froze does not blame the link
const KINDS = { uint8: Uint8Array, int16: Int16Array, float32: Float32Array, float64: Float64Array };
const decoder = new TextDecoder();

/** The array "picks.sample" becomes `frame.tables.picks.sample`. */
export function unpack(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const frame = JSON.parse(decoder.decode(new Uint8Array(buffer, 4, length)));
  frame.tables = {};
  for (const [name, [kind, offset, size]] of Object.entries(frame.arrays)) {
    const [table, column] = name.split(".");
    (frame.tables[table] ??= {})[column] = new KINDS[kind](buffer, 4 + length + offset, size);
  }
  return frame;
}

export class Link {
  #socket = null;
  #silentChecks = 0;
  #hear;
  heardMs = -Infinity;

  /** `hear` gets each frame, and `{type: "opened"}` on each connection. */
  constructor(hear) {
    this.#hear = hear;
    this.#mend();
    setInterval(() => this.#mend(), RETRY_MS);
  }

  get open() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  send(request) {
    if (this.open) this.#socket.send(JSON.stringify(request));
    return this.open;
  }

  /** A pulled cable closes nothing, so a long silence counts as a closed socket. */
  #mend() {
    if (this.#socket?.readyState <= WebSocket.OPEN) {
      if (++this.#silentChecks < MOST_SILENT_CHECKS) return;
      this.#socket.onmessage = null;
      this.#socket.close();
    }
    this.#silentChecks = 0;
    const address = new URL(`stream${location.search}`, location.href);
    address.protocol = address.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(address));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#hear({ type: "opened" });
    socket.onmessage = ({ data }) => {
      [this.heardMs, this.#silentChecks] = [performance.now(), 0];
      try {
        this.#hear(unpack(data));
      } finally {
        this.send({ type: "read" });
      }
    };
  }
}
