import type { Caller } from "./caller.js";
import type { GlueFS, Methods } from "./glue.js";
import type { MakeNode } from "./nodes.js";
import type { Routes } from "./routes.js";

/** What the methods that replace the glue's have in common. */
export interface Context {
  FS: GlueFS;
  /** The glue's methods as they were. They still serve pipes, sockets, terminals and the program's own directories. */
  original: Methods;
  caller: Caller;
  routes: Routes;
  makeNode: MakeNode;
  /** To be called before a file is made. */
  followUmask(): void;
}
