// maxHostBytes, for the resources of WASI 0.2. The real guest in ../preview3 hoards those of 0.3.

import { expect, test } from "vitest";
import { WASIPreview2, WASIPreview3 } from "#checked";
import { bytes, drop, hostOn } from "../preview2/host.js";

const LIMIT = 100_000;
const TRAP = `maxHostBytes is ${LIMIT}`;
const http = ({ imports }) => imports["wasi:http/types"];

function failure({ file }) {
  const stream = file.readViaStream(2n ** 63n);
  try {
    stream.read(1n);
  } catch (thrown) {
    if (thrown instanceof Error) throw thrown;
    drop(stream);
    return thrown.val;
  }
}

const MAKERS = {
  "input streams": ({ file }) => file.readViaStream(0n),
  "output streams": ({ imports }) => imports["wasi:cli/stdout"].getStdout(),
  pollables: ({ imports }) => imports["wasi:clocks/monotonic-clock"].subscribeDuration(0n),
  listings: ({ root }) => root.readDirectory(),
  preopens: ({ imports }) => imports["wasi:filesystem/preopens"].getDirectories()[0][0],
  errors: failure,
  terminals: ({ imports }) => imports["wasi:cli/terminal-stdin"].getTerminalStdin(),
  networks: ({ imports }) => imports["wasi:sockets/instance-network"].instanceNetwork(),
  requests(host) {
    const request = new (http(host).OutgoingRequest)(http(host).Fields.fromList([["a", new Uint8Array(999).fill(1)]]));
    request.setAuthority("x".repeat(999));
    return request;
  },
};

function limited(options) {
  const host = hostOn({ "/f": "" }, { maxHostBytes: LIMIT, terminal: true, stdin: () => "", ...options });
  return { ...host, file: host.open("f") };
}

function repeat(action) {
  for (let count = 0; count < 1000; count++) action();
}

test.for(Object.keys(MAKERS))("a guest may drop any number of %s, but traps if it keeps them", (kind) => {
  const host = limited();
  repeat(() => drop(MAKERS[kind](host)));
  expect(() => repeat(() => MAKERS[kind](host))).toThrow(TRAP);
});

test("the bytes in HTTP fields count", () => {
  const fields = new (http(limited()).Fields)();
  const value = bytes("x".repeat(LIMIT / 2));
  repeat(() => fields.set("a", [value]));
  expect(() => fields.append("a", value)).toThrow(TRAP);
});

test("output counts while it waits in a WritableStream", async () => {
  const output = limited({ stdout: new WritableStream() }).imports["wasi:cli/stdout"].getStdout();
  const write = () => output.write(new Uint8Array(LIMIT / 2));
  write();
  expect(write).toThrow(TRAP);
  await new Promise(setImmediate);
  write();
});

test.for([{ maxHostBytes: "1" }, { maxHostBytes: -1 }, { maxHostBytes: NaN }, { maxHostByte: 1 }])(
  "%o is refused",
  (options) => {
    for (const WASI of [WASIPreview2, WASIPreview3]) expect(() => new WASI(options)).toThrow("maxHostByte");
  },
);
