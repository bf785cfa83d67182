import { loadComponent } from "../../wasi/component/jco/load.js";
import type { ComponentOptions } from "../../wasi/component/options.js";
import { WASIExit } from "../../wasi/guest/exit.js";
import { WASI as Preview2 } from "../../wasi/preview2/wasi.js";
import { WASI as Preview3 } from "../../wasi/preview3/wasi.js";
import type { Invocation, PreparedComponent } from "../protocol.js";

export async function runComponent(
  { files }: PreparedComponent,
  options: ComponentOptions,
  invocation: Invocation | undefined,
): Promise<unknown> {
  const component = await loadComponent(files);
  const wasi = component.preview === 3 ? new Preview3(options) : new Preview2(options);
  const instance = await component.instantiate(wasi);
  if (invocation) return (instance[invocation.name] as (...args: unknown[]) => unknown)(...invocation.args);
  throw new WASIExit(await wasi.start(instance));
}
