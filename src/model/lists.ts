export function chunked<T>(items: readonly T[], size: number): T[][] {
  const step = Math.min(size, items.length);
  return Array.from({ length: Math.ceil(items.length / step) || 0 }, (_, index) =>
    items.slice(index * step, (index + 1) * step),
  );
}

export function idsOf(items: readonly { id: string }[]): string[] {
  return items.map(({ id }) => id);
}

export function byCodeUnit(left: string, right: string): number {
  return Number(left > right) - Number(left < right);
}
