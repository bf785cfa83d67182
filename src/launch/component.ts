// Runs a component on preview 2 or preview 3, on this thread.

import type { LoadedComponent } from "../wasi/component/jco/load.js";
import { WASIExit } from "../wasi/guest/exit.js";
import type { Guest } from "../wasi/guest/guest.js";
import { WASI as Preview2 } from "../wasi/preview2/wasi.js";
import { WASI as Preview3 } from "../wasi/preview3/wasi.js";
import type { Entry, Invocation } from "./module.js";

/** The class that hosts a component, by its `preview`. */
export const COMPONENT_HOSTS = { 2: Preview2, 3: Preview3 };

/** As `launchModule`, for a component. */
export async function launchComponent(
  component: LoadedComponent,
  guest: Guest,
  invocation: Invocation | undefined,
): Promise<unknown> {
  const wasi = new COMPONENT_HOSTS[component.preview](guest);
  try {
    const instance = await component.instantiate(wasi);
    if (invocation) return await (instance[invocation.name] as Entry)(...invocation.args);
    throw new WASIExit(await wasi.start(instance));
  } finally {
    if (!guest.joined) wasi.close();
  }
}
