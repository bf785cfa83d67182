// What the build takes from package.json.

import { readFileSync } from "node:fs";

export const MANIFEST = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
