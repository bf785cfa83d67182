// Checks that a component can run on preview 2 or preview 3, or on preview 1 if it only wraps a preview 1 command.

import { COMPONENT_HOSTS, launchComponent } from "../launch/component.js";
import { adaptedCommand } from "../wasi/component/adapted.js";
import { loadComponent as loadFiles } from "../wasi/component/jco/load.js";
import { Guest } from "../wasi/guest/guest.js";
import type { Request } from "./arguments.js";
import { parseInvocation, showOutcome } from "./component-invoke.js";
import { enableJSPI } from "./component-jspi.js";
import { transpile } from "./component-transpile.js";
import { listOf } from "./failure.js";
import type { LoadedGuest } from "./guest.js";
import { loadModule } from "./module.js";

const RUN_EXPORT = /^wasi:cli\/run@0\.[23]\./;

export async function loadComponent(bytes: Uint8Array<ArrayBuffer>, request: Request): Promise<LoadedGuest> {
  const { invoke, args } = request;
  const command = invoke === undefined ? adaptedCommand(bytes) : undefined;
  if (command) return loadModule(command, request);

  const { files, imports, exports } = await transpile(bytes);
  enableJSPI();
  const component = await loadFiles(files);
  checkImports(imports, component.preview);
  const invocation = invoke === undefined ? undefined : parseInvocation(files, invoke, args);
  if (!invocation && !exports.some(([name]) => RUN_EXPORT.test(name))) {
    throw new Error("it does not export wasi:cli/run 0.2 or 0.3; name a function of its world with --invoke");
  }
  return {
    forWorker: files,
    hasThreads: false,
    invocation,
    open(description) {
      const guest = new Guest(description);
      return () => launchComponent(component, guest, invocation);
    },
    show: (outcome) => showOutcome(outcome, invoke),
  };
}

function checkImports(names: string[], preview: keyof typeof COMPONENT_HOSTS): void {
  const wasi = new COMPONENT_HOSTS[preview]();
  const supplied = wasi.getImportObject();
  wasi.close();
  const foreign = names.filter((name) => !Object.hasOwn(supplied, name));
  if (foreign.length > 0) throw new Error(`it imports ${listOf(foreign)}, which WASI 0.${preview} does not supply`);
}
