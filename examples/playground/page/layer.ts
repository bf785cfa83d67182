const FADE_MS = 700;

/** Keeps one child for each key from one drawing to the next, so that CSS can animate what changes. */
export class Layer<Child extends HTMLElement | SVGElement> {
  readonly #parent: Element;
  readonly #create: () => Child;
  #children = new Map<string, Child>();

  constructor(parent: Element, create: () => Child) {
    this.#parent = parent;
    this.#create = create;
  }

  draw<Item extends { key: string }>(items: Item[], paint: (child: Child, item: Item) => void): void {
    const previous = this.#children;
    this.#children = new Map(items.map(({ key }) => [key, previous.get(key) ?? this.#create()]));
    const gone = [...previous].filter(([key]) => !this.#children.has(key));
    // Only the latest to go fade out, or a busy guest would pile them up.
    if (gone.length) for (const child of this.#parent.querySelectorAll(".leaving")) child.remove();
    for (const [, child] of gone) this.#dismiss(child);

    // Moving a child would restart its transitions, so only those that are out of order move.
    let next = this.#parent.firstElementChild;
    for (const item of items) {
      const child = this.#children.get(item.key)!;
      paint(child, item);
      while (next?.classList.contains("leaving")) next = next.nextElementSibling;
      if (child === next) next = next.nextElementSibling;
      else this.#parent.insertBefore(child, next);
    }
  }

  clear(): void {
    this.#children.clear();
    this.#parent.replaceChildren();
  }

  #dismiss(child: Child): void {
    child.classList.add("leaving");
    child.ariaHidden = "true";
    setTimeout(() => child.remove(), FADE_MS);
  }
}
