import { compileDirect, compilePreview3 } from "../../support/components.js";

export const STORING_0_2 = await compileDirect(new URL("../preview2/guests/storing.c", import.meta.url));
export const STORING_0_3 = await compilePreview3(new URL("../preview3/guests/storing.c", import.meta.url));
