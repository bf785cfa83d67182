import { defineConfig } from "vite";

export default defineConfig({
  // Only browsers without JSPI need these: they wait for input on shared memory, which takes an isolated page.
  server: {
    headers: { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" },
  },
  worker: { format: "es" },
});
