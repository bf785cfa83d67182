import { describe, expect, test } from "vitest";
import { engine, onPage, useBrowser } from "./harness.js";

/** Each runs `code` on the stream `stdin`, passes its output to `stdout`, and resolves to the exit code. */
const ROUTES = {
  async JSPI(kit, code, { stdin, stdout, terminal }) {
    const { wasi, instance } = await kit.python(code, { stdin, stdout, stderr: stdout, terminal });
    return wasi.startAsync(instance);
  },
  Atomics(kit, code, { stdin, stdout, terminal }) {
    const inWorker = async (kit, { code, ...options }, post) => {
      delete WebAssembly.Suspending;
      const { wasi, instance } = await kit.python(code, { ...options, stdout: post, stderr: post });
      return wasi.start(instance);
    };
    return kit.inWorker(inWorker, { code, stdin: kit.shareInput(stdin), terminal }, stdout);
  },
};

describe.skipIf(engine.skip())(`waiting in ${engine.name}`, () => {
  const browser = useBrowser();

  describe.for(engine.hasJSPI ? ["JSPI", "Atomics"] : ["Atomics"])("by %s", (route) => {
    /** Gives the page `route`, and `outputOf(code, stdin, terminal)` for when typing is not the point. */
    async function routedPage() {
      const page = await browser.sharedPage({ isolated: route === "Atomics" });
      await page.evaluate(`void (globalThis.route = { ${ROUTES[route]} }.${route})`);
      await onPage(page, (kit) => {
        globalThis.output = "";
        const stdout = (bytes) => void (globalThis.output += new TextDecoder().decode(bytes));
        globalThis.outputOf = async (code, stdin, terminal) => {
          await globalThis.route(kit, code, { stdin, stdout, terminal });
          return globalThis.output;
        };
      });
      return page;
    }

    test("a guest gets the lines that are typed while it waits", async () => {
      const page = await routedPage();
      await onPage(page, (kit) => {
        const { keyboard, show } = kit.showTerminal();
        const code = `print("hello", input("name? ")); raise SystemExit(int(input("code? ")))`;
        globalThis.exited = globalThis.route(kit, code, { stdin: keyboard, stdout: show });
      });
      await onPage(page, async (kit) => {
        for (const [prompt, line] of Object.entries({ "name?": "Zoë", "code?": "7" })) {
          await kit.until(() => document.querySelector("pre").textContent.includes(prompt));
          const input = Object.assign(document.querySelector("input"), { value: line });
          input.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter" }));
        }
      });
      expect(await page.evaluate("exited")).toBe(7);
      expect(await page.evaluate('document.querySelector("pre").textContent')).toBe("name? hello Zoë\ncode? ");
    });

    test("polls time out, reads that may not wait fail, and both see input once it comes", async () => {
      const output = await onPage(await routedPage(), async (kit) => {
        const { stream, controller } = kit.pipe();
        const code = `import os, select
os.set_blocking(0, False)
def read():
    try: return os.read(0, 9)
    except BlockingIOError: return None
print(select.select([0], [], [], 0.02)[0], read(), "A")
while not select.select([0], [], [], 0)[0]: pass
print(read(), "B")
while not (data := read()): pass
print(data, "C")
print(select.select([0], [], [])[0], read())`;
        const done = globalThis.outputOf(code, stream);
        for (const mark of "ABC") {
          await kit.until(() => globalThis.output.endsWith(`${mark}\n`));
          controller.enqueue(mark.toLowerCase());
        }
        return done;
      });
      expect(output).toBe("[] None A\nb'a' B\nb'b' C\n[0] b'c'\n");
    });

    test("large, small and empty chunks arrive whole and in order, and then the end", async () => {
      const output = await onPage(await routedPage(), (kit) => {
        const { stream, controller } = kit.pipe();
        const bytes = Uint8Array.from({ length: 251 * 2000 }, (_, index) => index % 251);
        for (const [from, to] of [[0, 1], [1, 1], [1, 300_000], [300_000]]) controller.enqueue(bytes.slice(from, to));
        controller.close();
        const code = "import sys, os; print(sys.stdin.buffer.read() == bytes(range(251)) * 2000, os.read(0, 1))";
        return globalThis.outputOf(code, stream);
      });
      expect(output).toBe("True b''\n");
    });

    test("on a terminal an empty chunk is Ctrl-D, and a stream that fails is EIO", async () => {
      const output = await onPage(await routedPage(), async (kit) => {
        const { stream, controller } = kit.pipe();
        for (const chunk of ["", "more"]) controller.enqueue(chunk);
        const code = `import errno, os
print(os.isatty(0), os.isatty(1), os.read(0, 9), os.read(0, 9))
try: os.read(0, 9)
except OSError as error: print(errno.errorcode[error.errno])`;
        const done = globalThis.outputOf(code, stream, true);
        await kit.until(() => globalThis.output.includes("more"));
        controller.error(new Error("unplugged"));
        return done;
      });
      expect(output).toBe("True True b'' b'more'\nEIO\n");
    });
  });

  describe.runIf(engine.hasJSPI)("startAsync", () => {
    test.for([
      ["sleeps", "time.sleep(0.005)"],
      ["only prints", "print()"],
    ])("lets timers run while a guest %s", async ([, step]) => {
      const task = async (kit, step) => {
        const code = `import os, time\nprint()\nwhile not os.path.exists("/stop"): ${step}`;
        const { wasi, instance, output } = await kit.python(code);
        void kit
          .until(output)
          .then(() => kit.pause(20))
          .then(() => wasi.fs.writeFileSync("/stop", ""));
        return wasi.startAsync(instance);
      };
      expect(await onPage(await browser.sharedPage(), task, step)).toBe(0);
    });

    test("waits for a slow WritableStream, and resolves when all is written", async () => {
      const result = await onPage(await browser.sharedPage(), async (kit) => {
        const seen = [];
        const fs = new kit.FileSystem();
        const stream = new WritableStream({
          async write(bytes) {
            await kit.pause(20);
            seen.push(`${String.fromCharCode(...bytes)} with ${fs.readdirSync("/").length}`);
          },
        });
        const code = "import os\nfor n in 'abc': os.write(1, n.encode()); os.mkdir('/' + n)\nos.write(2, b'error')";
        const { wasi, instance } = await kit.python(code, { fs, stdout: stream, stderr: stream });
        return [await wasi.startAsync(instance), seen, stream.locked];
      });
      expect(result).toEqual([0, ["a with 1", "b with 2", "c with 3", "error with 3"], false]);
    });

    test("gives EPIPE once the output stream has failed", async () => {
      const output = await onPage(await browser.sharedPage(), async (kit) => {
        const stdout = new WritableStream({ write: () => Promise.reject(new Error("gone")) });
        const { wasi, instance, output } = await kit.python("import os\nwhile True: os.write(1, b'y')", { stdout });
        await wasi.startAsync(instance);
        return output();
      });
      expect(output).toMatch(/BrokenPipeError/);
    });

    test("traces a call that waited once, while another guest shares the files", async () => {
      const result = await onPage(await browser.sharedPage(), async (kit) => {
        const { stream, controller } = kit.pipe();
        const lines = [];
        const fs = kit.FileSystem.fromJSON({ "/held": "still here" });
        const options = { fs, stdin: stream, trace: (line) => lines.push(line) };
        const code = "import os; file = open('/held'); print('?'); os.read(0, 9); print(file.read())";
        const reader = await kit.python(code, options);
        const exited = reader.wasi.startAsync(reader.instance);
        await kit.until(reader.output);
        const remover = await kit.python("import os; os.unlink('/held')", { fs });
        remover.wasi.start(remover.instance);
        controller.enqueue("go");
        await exited;
        return [reader.output(), lines.filter((line) => line.startsWith("fd_read(0")), fs.readdirSync("/")];
      });
      expect(result).toEqual(["?\nstill here\n", ["fd_read(0, <9 bytes>, [2]) = 0"], []]);
    });

    test("leaves the next guest what one has only polled or partly read", async () => {
      const outputs = await onPage(await browser.sharedPage(), async (kit) => {
        const { stream, controller } = kit.pipe();
        for (const chunk of ["abc", "d\n"]) controller.enqueue(chunk);
        const outputs = [];
        for (const code of [
          "import select; select.select([0], [], [])",
          "import os; os.read(0, 1)",
          "print(input())",
        ]) {
          const { wasi, instance, output } = await kit.python(code, { stdin: stream });
          await wasi.startAsync(instance);
          wasi.close();
          outputs.push(output());
        }
        return outputs;
      });
      expect(outputs).toEqual(["", "", "bcd\n"]);
    });

    test("runs a guest whose fd_write is wrapped", async () => {
      const result = await onPage(await browser.sharedPage(), async (kit) => {
        let writes = 0;
        const wrap = ({ wasiImport }) => {
          const { fd_write } = wasiImport;
          wasiImport.fd_write = (...args) => (writes++, fd_write(...args));
        };
        const { wasi, instance, output } = await kit.python("import os; os.write(1, b'hi')", {}, wrap);
        return [await wasi.startAsync(instance), output(), writes];
      });
      expect(result).toEqual([0, "hi", 1]);
    });

    test("close() ends the wait for output that nobody reads", async () => {
      const code = await onPage(await browser.sharedPage(), async (kit) => {
        const stdout = new TransformStream().writable;
        const { wasi, instance, output } = await kit.python("import os; os.write(2, b'!'); os.write(1, b'x')", {
          stdout,
        });
        const failure = kit.failureOf(() => wasi.startAsync(instance));
        await kit.until(output).then(() => kit.pause(500));
        wasi.close();
        return (await failure).code;
      });
      expect(code).toBe("ERR_WASI_CLOSED");
    });

    test.for(["input()", "time.sleep(1e9)"])("close() ends a guest in %s, and leaves the stream", async (wait) => {
      const task = async (kit, wait) => {
        const { stream, controller } = kit.pipe();
        const first = await kit.python(`import time; print(); ${wait}`, { stdin: stream });
        const failure = kit.failureOf(() => first.wasi.startAsync(first.instance));
        await kit.until(first.output).then(() => kit.pause(50));
        first.wasi.close();
        controller.enqueue("for the next\n");
        const second = await kit.python("print(input())", { stdin: stream });
        await second.wasi.startAsync(second.instance);
        return [(await failure).code, second.output(), stream.locked];
      };
      expect(await onPage(await browser.sharedPage(), task, wait)).toEqual([
        "ERR_WASI_CLOSED",
        "for the next\n",
        false,
      ]);
    });
  });

  test("aborting shareInput ends the input and unlocks the stream", async () => {
    const result = await onPage(await browser.sharedPage({ isolated: true }), async (kit) => {
      const { stream } = kit.pipe();
      const aborter = new AbortController();
      const inWorker = async (kit, stdin, post) => {
        const code = "import os; print(); raise SystemExit(5 + len(os.read(0, 9)))";
        const { wasi, instance } = await kit.python(code, { stdin, stdout: post });
        return wasi.start(instance);
      };
      return [await kit.inWorker(inWorker, kit.shareInput(stream, aborter), () => aborter.abort()), stream.locked];
    });
    expect(result).toEqual([5, false]);
  });

  test("with neither JSPI nor isolation, each route names the other, and start() still works", async () => {
    const [suspending, sharing, code] = await onPage(await browser.newPage(), async (kit) => {
      delete WebAssembly.Suspending;
      const { wasi, instance } = await kit.python("raise SystemExit(int(input()))", { stdin: "3\n" });
      const attempts = [() => wasi.startAsync(instance), () => kit.shareInput(kit.pipe().stream)];
      return [...(await Promise.all(attempts.map(kit.failureOf))), wasi.start(instance)];
    });
    expect(suspending).toEqual({ code: "ERR_WASI_NO_JSPI", message: expect.stringContaining("shareInput()") });
    expect(sharing).toEqual({ code: "ERR_WASI_NOT_ISOLATED", message: expect.stringContaining("startAsync()") });
    expect(code).toBe(3);
  });

  test("start() on a page refuses to wait for either kind of input", async () => {
    const failures = await onPage(await browser.sharedPage({ isolated: true }), (kit) => {
      const attempts = [kit.pipe().stream, kit.shareInput(kit.pipe().stream)].map(async (stdin) => {
        const { wasi, instance } = await kit.python("input()", { stdin });
        return kit.failureOf(() => wasi.start(instance));
      });
      return Promise.all(attempts);
    });
    expect(failures).toEqual([
      { code: "ERR_WASI_CANNOT_WAIT", message: expect.stringContaining("startAsync()") },
      { code: "ERR_WASI_CANNOT_WAIT", message: expect.stringContaining("in a Worker") },
    ]);
  });
});
