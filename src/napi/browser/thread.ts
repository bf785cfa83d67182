// Runs in an addon's Worker in a browser, before the addon's own script.

import { interceptAddons } from "../intercept.js";
import { listenForInvitation, receivedInvitation } from "./invitation.js";

listenForInvitation();
interceptAddons(() => receivedInvitation()!);
