import { adapt, compileDirect } from "../../support/components.js";
import { compileC } from "../../support/guests.js";

export const ADAPTED = await adapt(await compileC(new URL("guests/adapted.c", import.meta.url)));
export const DIRECT = await compileDirect(new URL("guests/direct.c", import.meta.url));
export const CHURN = await compileDirect(new URL("guests/churn.c", import.meta.url));
