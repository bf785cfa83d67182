// Some toolchains make modules that run only with the JavaScript or the host that they were built for.

const EMSCRIPTEN =
  "it was built for Emscripten's JavaScript; run the .js file beside it, or build with -sSTANDALONE_WASM";

/** Each is matched against the imports, written as MODULE.NAME, and against the exports, written as .NAME. */
const MARKS: [RegExp, string][] = [
  [/^env\.__linear_memory$/, "it is an object file; link it into a program first"],
  [/^(env|napi)\.napi_/, "it is a Node-API addon, which its own loader must start"],
  [/__wbindgen|\.__wbg_/, "it was built for wasm-bindgen's JavaScript; build it for wasm32-wasip1"],
  [/^go(js)?\./, "it was built for Go's js/wasm; build it with GOOS=wasip1"],
  [/^(env)?\._*emscripten_|^env\.(__syscall_|_embind_|_\w+_js$|invoke_[vijfd]+$)|^\.stackAlloc$/, EMSCRIPTEN],
  // An optimized build of Emscripten's has its names shortened to letters.
  [/^a\.a$/, EMSCRIPTEN],
  [/^(GOT\.|env\.__memory_base$)/, "it is a shared library, which a main program must load"],
  [/^wasix_/, "it was built for WASIX; build it for wasm32-wasip1"],
  [/^extism:/, "it is an Extism plugin"],
  [/^wasi:/, "it is the core module of a component; make that with wasm-tools component new"],
];

/** What to add to the message that `module` cannot be linked or started. It is empty if the toolchain is unknown. */
export function adviceOnToolchain(module: WebAssembly.Module): string {
  const names = [
    ...WebAssembly.Module.imports(module).map((entry) => `${entry.module}.${entry.name}`),
    ...WebAssembly.Module.exports(module).map(({ name }) => `.${name}`),
  ];
  const found = MARKS.find(([mark]) => names.some((name) => mark.test(name)));
  return found ? `; ${found[1]}` : "";
}
