import { FileSystem } from "wasi-linuxfs";
import { withNapi } from "wasi-linuxfs/napi";
import { project, show } from "./project.js";

const fs = new FileSystem({ shared: true });
fs.fromJSON(project());
const { rolldown } = await withNapi(fs, () => import("@rolldown/browser"));
await show(rolldown);
