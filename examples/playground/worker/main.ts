// Runs one guest. The page starts a Worker for each, and can end it whatever the guest is doing.

import { WASI } from "wasi-linuxfs";
import type { Command, Launch } from "../protocol.js";
import { watchInput } from "./blocking.js";
import { prepareFiles } from "./files.js";
import { Reporter, report } from "./reporter.js";
import { ADA, STAGES, type Stage } from "./stages.js";

let typed: ReadableStreamDefaultController<Uint8Array>;
let wasi: WASI | undefined;

onmessage = ({ data }: MessageEvent<Command>) => {
  if (data.type === "input") typed.enqueue(data.bytes);
  else if (data.type === "stop") wasi?.close();
  else {
    run(data.launch).then(
      (code) => report({ type: "ended", outcome: `exited with code ${code}` }),
      (error) => report({ type: "ended", outcome: `failed: ${error.message}` }),
    );
  }
};

async function run({ module, args, stage: name, files, sharedInput }: Launch): Promise<number> {
  const stage: Stage = STAGES[name];
  const { fs, save } = await prepareFiles(stage, files);
  const reporter = new Reporter(fs);
  const { changes } = reporter;

  async function checkpoint(): Promise<void> {
    await changes.settle();
    reporter.survey();
    changes.paths.clear();
    if (!changes.unsaved) return;
    changes.unsaved = false;
    report({ type: "saved", files: await save() });
  }

  wasi = new WASI({
    fs,
    args,
    env: { HOME: "/", USER: "ada", TERM: "xterm-256color" },
    preopens: { "/": "/" },
    credentials: { uid: ADA, gid: ADA },
    resolve: "root",
    maxOpenFiles: 256,
    beforeRemove: stage.beforeRemove,
    trace: (line) => reporter.trace(line),
    terminal: true,
    stdin: sharedInput ?? typedStream(checkpoint),
    stdout: (bytes) => reporter.write(bytes),
    stderr: (bytes) => reporter.write(bytes),
  });
  reporter.survey();

  if (sharedInput) {
    const memory = (): DataView => new DataView((instance.exports.memory as WebAssembly.Memory).buffer);
    watchInput(wasi, memory, (bytesRead) => {
      reporter.catchUp();
      report({ type: "waiting", bytesRead });
    });
  }
  const instance = await WebAssembly.instantiate(module, wasi.getImportObject());
  try {
    return sharedInput ? wasi.start(instance) : await wasi.startAsync(instance);
  } finally {
    wasi.close();
    await checkpoint();
  }
}

/** With no queue to fill, the stream is pulled exactly when the guest has run out of input. */
function typedStream(beforeWaiting: () => Promise<void>): ReadableStream<Uint8Array> {
  return new ReadableStream(
    {
      start: (controller) => void (typed = controller),
      pull: () => beforeWaiting().then(() => report({ type: "waiting" })),
    },
    { highWaterMark: 0 },
  );
}
