import { readFileSync } from "node:fs";
import { compilePreview3, embed, WASI_VERSION, witFor } from "../../support/components.js";
import { compileC } from "../../support/guests.js";

const module = await compileC(new URL("../preview2/guests/storing.c", import.meta.url), [
  "-nostartfiles",
  "-Wl,--no-entry",
]);
const world = `include wasi:cli/command@${WASI_VERSION}; export tidy: func(); export tidy-async: func();`;

export const STORING_0_2 = await embed(witFor(world), readFileSync(module));
export const STORING_0_3 = await compilePreview3(new URL("../preview3/guests/storing.c", import.meta.url));
