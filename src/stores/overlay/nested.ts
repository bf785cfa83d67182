/** A step of a walk. It yields a nested step where a recursive function would call itself. */
export type Step = Generator<Step, void, void>;

/** Runs `top` on a stack of its own, so that a tree may be of any depth. */
export function runNested(top: Step): void {
  const stack = [top];
  try {
    while (stack.length) {
      const { done, value } = stack.at(-1)!.next();
      if (done) stack.pop();
      else stack.push(value);
    }
  } finally {
    while (stack.length) stack.pop()!.return();
  }
}

/** Paths are relative to the top of the overlay, which is `.`. */
export const pathIn = (directory: string, name: string): string => (directory === "." ? name : `${directory}/${name}`);
