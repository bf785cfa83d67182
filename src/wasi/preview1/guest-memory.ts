import * as abi from "../../../assembly/abi/core.js";
import { codedError } from "../../base/arguments.js";
import type { CoreInstance } from "../../core/instance.js";
import { MemoryView } from "../../core/memory-view.js";
import { copyModule, relayModule, wordsModule } from "../../core/modules.js";

const SLOTS: Record<string, number> = {
  load8: abi.BRIDGE_LOAD_8,
  load64: abi.BRIDGE_LOAD_64,
  load128: abi.BRIDGE_LOAD_128,
  store8: abi.BRIDGE_STORE_8,
  store32: abi.BRIDGE_STORE_32,
  store64: abi.BRIDGE_STORE_64,
  storeLine: abi.BRIDGE_STORE_LINE,
  copyIn: abi.BRIDGE_COPY_IN,
  copyOut: abi.BRIDGE_COPY_OUT,
};

/** A guest needs its imports before its memory exists, so the memory is bound to them later. */
export class GuestMemory {
  #view: MemoryView | undefined;

  get bound(): boolean {
    return this.#view !== undefined;
  }

  get view(): MemoryView {
    if (this.#view) return this.#view;
    throw codedError(new Error("wasi.start() has not been called"), "ERR_WASI_NOT_STARTED");
  }

  /** Fills the instance's table with the bridges (assembly/bridge) through which the core reaches this memory. */
  bind(memory: WebAssembly.Memory, coreMemory: WebAssembly.Memory, { calls, table }: CoreInstance): void {
    const view = new MemoryView(memory);
    const { shared } = view;
    const sharedCore = new MemoryView(coreMemory).shared;
    const imports = { guest: { memory }, core: { memory: coreMemory } };
    const words = new WebAssembly.Instance(wordsModule(shared), imports).exports;
    const copier = copyModule(shared, sharedCore);
    const copies = new WebAssembly.Instance(copier ?? relayModule(sharedCore), { ...imports, words }).exports;
    for (const [name, slot] of Object.entries(SLOTS)) table.set(slot, copies[name] ?? words[name]);
    calls.setRoute(copier ? abi.ROUTE_TWO_MEMORIES : abi.ROUTE_WORDS);
    this.#view = view;
  }

  pages(): number {
    return this.view.memory.buffer.byteLength / abi.WASM_PAGE;
  }

  /** A view of a range that the guest names, or nothing if it is not all inside the memory. */
  record(pointer: number, length: number): DataView | undefined {
    const { view } = this;
    return view.contains(pointer >>> 0, length) ? new DataView(view.bytes.buffer, pointer >>> 0, length) : undefined;
  }

  /** Like `record`, as bytes. */
  bytes(pointer: number, length: number): Uint8Array | undefined {
    const { view } = this;
    return view.contains(pointer >>> 0, length) ? view.range(pointer, length) : undefined;
  }
}
