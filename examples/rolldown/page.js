import { FileSystem } from "wasi-linuxfs";
import { withNapi } from "wasi-linuxfs/napi";
import { bundle, project } from "./project.js";

const MODULES = 1000;

const fs = new FileSystem({ shared: true });
fs.fromJSON(project(MODULES));
const { rolldown } = await withNapi(fs, () => import("@rolldown/browser"));

const start = performance.now();
const code = await bundle(rolldown);
document.querySelector("#status").textContent =
  `Bundled ${MODULES} modules in ${Math.round(performance.now() - start)} ms.`;
document.querySelector("#output").textContent = code;
