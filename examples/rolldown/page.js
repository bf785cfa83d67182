import { FileSystem } from "wasi-linuxfs";
import { MODULES, project } from "./project.js";

const fs = new FileSystem({ shared: true });
fs.fromJSON(project());

// Rolldown sometimes waits for one of its own locks, which a page's main thread may not do.
const bundler = new Worker(new URL("./bundler.js", import.meta.url), { type: "module" });
bundler.onmessage = ({ data: { code, milliseconds } }) => {
  document.querySelector("#status").textContent = `Bundled ${MODULES} modules in ${milliseconds} ms.`;
  document.querySelector("#output").textContent = code;
};
bundler.postMessage(fs.share());
