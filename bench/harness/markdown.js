import { median } from './statistics.js';

export const figure = (value) =>
  value.toLocaleString(
    'en-US',
    value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );

export const withSpread = (values) =>
  `${figure(median(values))} (${figure(Math.min(...values))}–${figure(Math.max(...values))})`;

export function table(head, rows) {
  if (rows.length === 0) return '';
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

const VERDICTS = { true: 'yes', false: '**no**', undefined: 'no fixed figure' };

export const targetTable = (targets) =>
  table(
    ['Target', 'Measured', 'Met'],
    targets.map(({ target, measured, met }) => [target, measured, VERDICTS[met]]),
  );

export const paragraphs = (...parts) => parts.filter(Boolean).join('\n\n');
