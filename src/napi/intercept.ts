// A loader may have its WASI host built in, where nothing can replace it. But every loader must hand the addon's imports
// to WebAssembly, and there the host's calls are exchanged for ours.

import type { Invitation } from "../wasi/guest/joining.js";
import { AddonWASI, isOurs } from "./addon.js";

/** These calls touch no file. emnapi also wraps `proc_exit`, to end the addon's threads. */
const LEFT_TO_LOADER = /^(args_|environ_|proc_exit)/;

type Instantiated = WebAssembly.Instance | WebAssembly.WebAssemblyInstantiatedSource;

/** Until the returned function is called, each addon that is instantiated joins the guest that `invite` returns. */
export function interceptAddons(
  invite: () => Invitation,
  onAddon: (memory: WebAssembly.Memory, invitation: Invitation) => void = () => {},
): () => void {
  /** `instantiate` gives an instance or a promise, as WebAssembly's own functions do. */
  function intercept<T extends Instantiated | Promise<Instantiated>>(
    args: unknown[],
    instantiate: (args: unknown[]) => T,
  ): T {
    const [source, imports, ...rest] = args as [unknown, WebAssembly.Imports | undefined];
    const own = imports?.emnapi && imports.wasi_snapshot_preview1;
    if (!own || isOurs(own)) return instantiate(args);

    const invitation = invite();
    const wasi = new AddonWASI(invitation);
    for (const name in own) if (LEFT_TO_LOADER.test(name)) Reflect.set(wasi.wasiImport, name, own[name]);
    const bind = (result: Instantiated): Instantiated => {
      const instance = "instance" in result ? result.instance : result;
      const memory = (instance.exports.memory ?? imports.env?.memory) as WebAssembly.Memory;
      wasi.finalizeBindings(instance, { memory });
      onAddon(memory, invitation);
      return result;
    };
    const result = instantiate([source, { ...imports, ...wasi.getImportObject() }, ...rest]);
    return ("then" in result ? result.then(bind) : bind(result)) as T;
  }

  const traps: ProxyHandler<typeof WebAssembly.Instance> = {
    apply: (native, self, args) => intercept(args, (args) => Reflect.apply(native, self, args)),
    construct: (native, args, target) => intercept(args, (args) => Reflect.construct(native, args, target)),
  };
  const undo = ["Instance", "instantiate", "instantiateStreaming"]
    .filter((name) => name in WebAssembly)
    .map((name) => replace(WebAssembly, name, new Proxy(Reflect.get(WebAssembly, name), traps)));
  return () => undo.forEach((restore) => restore());
}

/** Returns a function that puts the original back. */
export function replace(object: object, name: string, value: unknown): () => void {
  const original = Reflect.get(object, name);
  Reflect.set(object, name, value);
  return () => void Reflect.set(object, name, original);
}
