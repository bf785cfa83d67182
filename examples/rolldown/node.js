// The same in Node. Prints the bundle.

import { FileSystem } from "../../dist/node/index.js";
import { withNapi } from "../../dist/node/napi.js";
import { bundle, project } from "./project.js";

const fs = new FileSystem({ shared: true });
fs.fromJSON(project());
const { rolldown } = await withNapi(fs, () => import("@rolldown/browser"));
console.log(await bundle(rolldown));
