// The `constants` that users get. Making the object here, and not of linux.ts itself, lets a bundler leave it out.

export * from "../../assembly/abi/linux.js";
