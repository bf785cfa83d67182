/** What differs between the Workers of Node and those of browsers. The build picks one of the two as "#threads". */
export interface Threads {
  spawn(request: SpawnRequest): WorkerHandle;
  /** The `files` that jco makes of a component. */
  transpile(component: Uint8Array): Promise<Record<string, string | object>>;
  /** The binary that `module` was compiled from, or nothing if the engine will not tell. */
  bytesOf(module: WebAssembly.Module): Promise<Uint8Array<ArrayBuffer> | undefined>;
  /** Call this before a guest that has threads runs. */
  prepareEngine(): void;
}

export interface SpawnRequest {
  /** A guest's garbage-collected objects live in the Worker's heap. Only Node can bound that. */
  mostHeapBytes: number;
  onMessage(message: unknown): void;
  /** The Worker could not start, or has ended by itself. */
  onFailure(error: unknown): void;
}

export interface WorkerHandle {
  post(message: unknown): void;
  /** Calls `stopped` once the Worker is sure to run no more code. That may be after the promise resolves. */
  terminate(stopped: () => void): Promise<void>;
}
