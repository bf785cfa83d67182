// Lets the tests of one file share a Pyodide, which takes seconds to load. Each test attaches it to a new filesystem.
import { afterEach, beforeAll } from "vitest";
import { FileSystem, verify } from "#checked";
import { attachEmscripten } from "#checked/emscripten";
import { loadPyodide } from "./programs.js";

const PRELUDE = `
import errno, json, os, shutil, stat, tempfile

def outcome(call, *args, **options):
    try:
        call(*args, **options)
        return "ok"
    except OSError as error:
        return errno.errorcode[error.errno]

def read(path):
    with open(path) as file:
        return file.read()

def write(path, text):
    with open(path, "w") as file:
        file.write(text)
`;

export function usePyodide(version) {
  const attachments = [];
  const session = {
    printed: [],
    attach(fs = new FileSystem(), options = undefined) {
      session.attachment = attachEmscripten(session.pyodide, fs, options);
      attachments.push([session.attachment, fs]);
      return fs;
    },
    /** Runs lines that may all be indented, and returns the value of the last by way of JSON. */
    python(code) {
      const { pyodide } = session;
      pyodide.globals.set("source", code);
      return JSON.parse(pyodide.runPython("json.dumps(eval_code(source, globals()))"));
    },
  };
  beforeAll(async () => {
    session.pyodide = await loadPyodide(version, { stdout: (line) => session.printed.push(line) });
    session.pyodide.runPython(`${PRELUDE}\nfrom pyodide.code import eval_code`);
    session.FS = session.pyodide.FS;
  });
  afterEach(() => {
    for (const stream of session.FS.streams.slice(3)) if (stream) session.FS.close(stream);
    for (const [attachment, fs] of attachments.splice(0)) {
      const check = session.disposed === fs ? () => {} : () => verify(fs);
      check();
      attachment.detach();
      check();
    }
    session.FS.chdir("/home/pyodide");
  });
  return session;
}
