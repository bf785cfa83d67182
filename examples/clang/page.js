import { FileSystem } from "wasi-linuxfs";
import { run } from "wasi-linuxfs/worker";
import { zipStore } from "wasi-linuxfs/zip";

const [source, button, output] = ["textarea", "button", "output"].map((name) => document.querySelector(name));

// A guest cannot start another, so the page runs the two steps that `clang -### main.c` would print.
const COMPILE = "clang -O2 -c /work/main.c -o /work/main.o";
const LINK = `wasm-ld -L/usr/lib/wasm32-wasip1 /usr/lib/wasm32-wasip1/crt1-command.o /work/main.o -lc
  /usr/lib/wasm32-unknown-wasip1/libclang_rt.builtins.a -o /work/main.wasm`;

function printer() {
  const decoder = new TextDecoder();
  return (bytes) => output.append(decoder.decode(bytes, { stream: true }));
}

/** Resolves to the exit code. The guest's Worker blocks while a part of the zip is fetched, and the page goes on. */
const runOn = (fs, module, args, limits) =>
  run(module, { fs, preopens: { "/": "/" }, args, stdout: printer(), stderr: printer(), ...limits });

async function compileAndRun([llvm, sysroot]) {
  const fs = new FileSystem({ shared: true });
  try {
    fs.mount("/usr", sysroot);
    fs.mkdirSync("/work");
    fs.writeFileSync("/work/main.c", source.value);
    for (const command of [COMPILE, LINK]) {
      const args = command.split(/\s+/);
      if ((await runOn(fs, llvm, args)) !== 0) return `${args[0]} failed`;
    }
    const limits = { timeout: 10_000, maxMemory: 256 << 20 };
    return `exit code ${await runOn(fs, fs.readFileSync("/work/main.wasm"), ["main"], limits)}`;
  } finally {
    fs[Symbol.dispose]();
  }
}

// One store serves every run, so what it has fetched is used again.
let tools;
const loadTools = () =>
  Promise.all([WebAssembly.compileStreaming(fetch("llvm.wasm")), zipStore(new URL("sysroot.zip", location.href))]);

button.addEventListener("click", async () => {
  button.disabled = true;
  output.textContent = "";
  try {
    output.append(`[${await compileAndRun((tools ??= await loadTools()))}]`);
  } catch (error) {
    output.append(`[${error.message}]`);
  }
  button.disabled = false;
});
