// A component as a plugin.

import { invalidValue } from "../base/arguments.js";
import { dispose } from "../base/dispose.js";
import { quoted } from "../base/names.js";
import { cannotWait, isAsyncFunction } from "../base/promises.js";
import { COMPONENT_HOSTS } from "../launch/component.js";
import type { Entry } from "../launch/module.js";
import { hosts, runOf } from "../wasi/component/host.js";
import type { LoadedComponent } from "../wasi/component/jco/load.js";
import { Guest } from "../wasi/guest/guest.js";
import type { PluginDescription } from "./options.js";
import { HostedPlugin, type Plugin } from "./plugin.js";
import { Watchdog } from "./watchdog.js";

/** jco's own controls, which are no part of the component's world. */
const JCO_EXPORT = "_util";

/** Makes `call`, which calls the export `entry`. */
type Time = <T>(entry: Entry, call: () => T) => T;

export async function instantiateComponent(
  component: LoadedComponent,
  description: PluginDescription,
): Promise<Plugin> {
  if (!component.takesPromises) refuseAsync(description.imports);
  const watchdog = new Watchdog(description);
  try {
    const guest = new Guest({ ...description, deadline: watchdog });
    const wasi = new COMPONENT_HOSTS[component.preview](guest);
    watchdog.release = () => wasi.close();
    const host = hosts.get(wasi)!;
    const opening = guest.whenOpen(host.waiter);
    if (opening) await watchdog.time(() => opening);
    const instance = await component.instantiate(wasi, description.imports);
    if (watchdog.ended) throw description.signal!.reason;
    const world = Object.fromEntries(Object.entries(instance).filter(([name]) => name !== JCO_EXPORT));
    const suspending = <T>(work: () => T): Promise<T> => host.suspending(async () => work());

    const time: Time = (entry, call) =>
      watchdog.time(host.suspends && !isAsyncFunction(entry) ? () => host.blocking(call) : call);

    const plugin = new HostedPlugin(guest, watchdog);
    plugin.instance = {
      exports: timed(world, time, new Map()) as Plugin["exports"],
      memory: undefined,
      start() {
        if (component.preview === 2) return watchdog.time(() => wasi.start(instance) as number);
        throw cannotWait("a command of WASI 0.3 needs plugin.startAsync()");
      },
      startAsync(options) {
        const blocks = component.preview === 2 && !isAsyncFunction(runOf(instance, "0.2"));
        return watchdog.time(async () => (blocks ? wasi.start(instance) : wasi.startAsync(instance)), options);
      },
      call(name, args, options) {
        const entry = functionIn(world, name);
        return watchdog.time(
          async () => (isAsyncFunction(entry) ? suspending(() => entry(...args)) : host.blocking(() => entry(...args))),
          options,
        );
      },
    };
    return plugin;
  } catch (error) {
    watchdog.close(error);
    throw error;
  }
}

/** jco would turn the promise into 0, and the guest would go on with that. */
function refuseAsync(imports: object = {}): void {
  for (const [holder, members] of Object.entries(imports)) {
    const [name] = Object.entries(Object(members)).find(([, member]) => isAsyncFunction(member)) ?? [];
    if (name === undefined) continue;
    const message = `the import ${quoted(`${holder}#${name}`)} is async, so transpile the component with asyncImports`;
    throw cannotWait(message);
  }
}

/** `name` is a function of the world, or is "interface#function". It may be spelled as WIT or as jco spells it. */
function functionIn(world: Record<string, unknown>, name: string): Entry {
  const plain = (key: string) => key.replaceAll("-", "").toLowerCase();
  const member = (holder: unknown, key: string): unknown => {
    const keys = Object.keys(Object(holder));
    const alike = keys.includes(key) ? [key] : keys.filter((each) => plain(each) === plain(key));
    return alike.length === 1 ? Reflect.get(holder!, alike[0]) : undefined;
  };
  const found = String(name).split("#").reduce(member, world);
  if (typeof found === "function") return found as Entry;
  throw invalidValue("name", 'a function that the component exports, as "name" or "interface#name"', name);
}

/** Gives `value` with each function in it timed. `done` keeps one result for what is exported under several names. */
function timed(value: unknown, time: Time, done: Map<unknown, unknown>): unknown {
  if (Object(value) !== value) return value;
  if (!done.has(value)) {
    const members = () => Object.entries(value!).map(([name, member]) => [name, timed(member, time, done)]);
    done.set(value, typeof value === "function" ? timedFunction(value as Entry, time) : Object.fromEntries(members()));
  }
  return done.get(value);
}

/** A resource is a class. jco makes it anew for each instance, so its methods can be replaced where they are. */
function timedFunction(original: Entry, time: Time): Entry {
  for (const holder of [original, original.prototype ?? {}]) {
    for (const key of [...Object.getOwnPropertyNames(holder), dispose]) {
      const { value, writable } = Object.getOwnPropertyDescriptor(holder, key) ?? {};
      if (writable && typeof value === "function" && key !== "constructor") holder[key] = timedFunction(value, time);
    }
  }
  return new Proxy(original, {
    apply: (target, self, args) => time(target, () => Reflect.apply(target, self, args)),
    construct: (target, args) => time(target, () => Reflect.construct(target, args)),
  });
}
