// Runs in an addon's Worker in a browser, before the addon's own script.

import { importScript } from "../../base/page-policy.js";
import { interceptAddons } from "../intercept.js";
import { listenForInvitation, receivedInvitation } from "./invitation.js";

/** From ./workers.ts. A module Worker imports its script by a statement that follows this code. */
declare const SCRIPT: { url: string; isModule: boolean };

Object.defineProperty(globalThis, "location", { value: new URL(SCRIPT.url) });
listenForInvitation();
interceptAddons(() => receivedInvitation()!);
if (!SCRIPT.isModule) importScript(SCRIPT.url);
