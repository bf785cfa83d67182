/** A binary search: `test` must hold for every item after one for which it holds. Gives the length if it never does. */
export function firstIndexWhere<Item>(items: Item[], test: (item: Item) => boolean): number {
  let low = 0;
  for (let high = items.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (test(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
