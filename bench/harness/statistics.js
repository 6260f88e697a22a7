const ascending = (values) => values.toSorted((a, b) => a - b);

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function median(values) {
  const sorted = ascending(values);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

export const p99 = (values) => ascending(values)[Math.ceil(values.length * 0.99) - 1];
