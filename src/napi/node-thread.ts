// Runs in an addon's Worker in Node, before the addon's own script.

import { getEnvironmentData } from "node:worker_threads";
import { setClockOrigin } from "../io/clocks.js";
import type { Invitation } from "../wasi/guest/joining.js";
import { INVITATION } from "./addon.js";
import { replaceWASI } from "./replace.js";

const invitation = getEnvironmentData(INVITATION) as Invitation;
setClockOrigin(invitation.clockOrigin);
replaceWASI(invitation);
