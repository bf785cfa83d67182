// Holds one stage's filesystem, and runs guests on it, one after another.

import { type FileSystem, WASI, type WASIOptions } from "wasi-linuxfs";
import { run } from "wasi-linuxfs/worker";
import type { Command, Launch } from "../protocol.js";
import { createFiles } from "./files.js";
import { Reporter, report } from "./reporter.js";
import { ADA, STAGES, type Stage } from "./stages.js";

let fs: FileSystem | undefined;
let reporter: Reporter;
let typed: ReadableStreamDefaultController<Uint8Array>;
let stop: AbortController;

onmessage = ({ data }: MessageEvent<Command>) => {
  if (data.type === "stop") stop.abort();
  else if (data.type === "input") {
    reporter.forgetChanges();
    typed.enqueue(data.bytes);
  } else {
    launch(data.launch).then(
      (code) => report({ type: "ended", outcome: `exited with code ${code}` }),
      (error) => report({ type: "ended", outcome: `failed: ${error.message}` }),
    );
  }
};

async function launch({ module, args, stage: name }: Launch): Promise<number> {
  const stage: Stage = STAGES[name];
  const { signal } = (stop = new AbortController());
  if (!fs) reporter = new Reporter((fs = createFiles(stage)));
  const output = reporter.output(signal);
  const options = {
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
    stdin: typedStream(),
    stdout: output,
    stderr: output,
  } satisfies WASIOptions;
  reporter.forgetChanges();
  reporter.survey();
  try {
    return await (crossOriginIsolated ? run(module, { ...options, signal }) : runInThisThread(module, options, signal));
  } finally {
    reporter.survey();
  }
}

/** For a page without shared memory. The guest waits by JSPI, and can be stopped only while it waits. */
async function runInThisThread(module: WebAssembly.Module, options: WASIOptions, signal: AbortSignal): Promise<number> {
  const wasi = new WASI(options);
  signal.addEventListener("abort", () => wasi.close());
  try {
    return await wasi.startAsync(await WebAssembly.instantiate(module, wasi.getImportObject()));
  } finally {
    wasi.close();
  }
}

/** With no queue to fill, the stream is pulled exactly when the guest has run out of input. */
function typedStream(): ReadableStream<Uint8Array> {
  return new ReadableStream(
    {
      start: (controller) => void (typed = controller),
      pull() {
        reporter.survey();
        report({ type: "waiting" });
      },
    },
    { highWaterMark: 0 },
  );
}
