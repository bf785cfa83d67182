// Runs in an addon's Worker in Node, before the addon's own script.

import { getEnvironmentData } from "node:worker_threads";
import { INVITATION, type Invitation, prepareThread } from "./addon.js";
import { replaceWASI } from "./replace.js";

const invitation = getEnvironmentData(INVITATION) as Invitation;
prepareThread(invitation);
replaceWASI(invitation);
