// workerd has these globals only from certain compatibility dates on. The build puts them in their place in dist/workerd.

/** What is dropped without being closed is then not closed. It still goes when its filesystem does. */
class NeverFinalizing {
  register(): void {}
  unregister(): void {}
}

class StrongRef<Target> {
  readonly deref: () => Target;

  constructor(target: Target) {
    this.deref = () => target;
  }
}

export const FinalizationRegistry = globalThis.FinalizationRegistry ?? NeverFinalizing;
export const WeakRef = globalThis.WeakRef ?? StrongRef;
