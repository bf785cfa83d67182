import { fileURLToPath } from "node:url";
import { defineConfig } from "vite";

/** In your own project, use the package's names as they are. Here they have to lead to the build two folders up. */
const built = (name) => fileURLToPath(new URL(`../../dist/browser/${name}.js`, import.meta.url));

const headers = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };

export default defineConfig({
  resolve: {
    alias: [
      // This line is optional. It leaves napi-rs's own filesystem out of the bundle.
      { find: /^@napi-rs\/wasm-runtime(\/fs)?$/, replacement: built("napi") },
      { find: "wasi-linuxfs/napi", replacement: built("napi") },
      { find: "wasi-linuxfs", replacement: built("index") },
    ],
  },
  // Rolldown's loader finds its Wasm and its Worker beside itself, so Vite must leave it where it is. It must also
  // not make a second copy of this package under the alias.
  optimizeDeps: { exclude: ["@rolldown/browser", "@napi-rs/wasm-runtime"] },
  worker: { format: "es" },
  server: { headers, fs: { allow: ["../.."] } },
  preview: { headers },
});
