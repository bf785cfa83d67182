import { compilePreview3 } from "../../support/components.js";

export const DIRECT = await compilePreview3(new URL("guests/direct.c", import.meta.url));
export const CHURN = await compilePreview3(new URL("guests/churn.c", import.meta.url));
