import { invalidResponse } from './errors.js';

export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Undefined when the text is not a JSON object. */
export function parseObject(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** SCIM attribute names match in any letter case (RFC 7643, section 2.1). */
export function keyOf(object: JsonObject, name: string): string | undefined {
  if (Object.hasOwn(object, name)) return name;
  for (const key in object) {
    if (key.length === name.length && key.toLowerCase() === name.toLowerCase()) return key;
  }
  return undefined;
}

export function valueAt(object: unknown, name: string): unknown {
  if (!isObject(object)) return undefined;
  const key = keyOf(object, name);
  return key === undefined ? undefined : (object[key] ?? undefined);
}

/** Numbers count as text: some providers send numeric ids and statuses. */
export function textAt(object: unknown, name: string): string | undefined {
  const value = valueAt(object, name);
  if (typeof value === 'string') return value;
  return typeof value === 'number' ? String(value) : undefined;
}

export function countAt(object: unknown, name: string): number | undefined {
  const text = textAt(object, name);
  return text !== undefined && /^\d{1,10}$/.test(text) ? Number(text) : undefined;
}

export function flagAt(object: unknown, name: string): boolean | undefined {
  const value = valueAt(object, name);
  if (typeof value === 'string' && /^(true|false)$/i.test(value)) return value.toLowerCase() === 'true';
  return typeof value === 'boolean' ? value : undefined;
}

/** A lone value counts as a list of one. */
export function listAt(object: unknown, name: string): unknown[] {
  const value = valueAt(object, name);
  if (value === undefined) return [];
  return Array.isArray(value) ? value : [value];
}

/** Null and an empty list both say that an attribute has no value. */
export function isCleared(value: unknown): boolean {
  return value === null || (Array.isArray(value) && value.length === 0);
}

export function withoutUndefined<T extends object>(object: T): Partial<T> {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as Partial<T>;
}

export function without(object: JsonObject, name: string): JsonObject {
  const omitted = keyOf(object, name);
  if (omitted === undefined) return object;
  const { [omitted]: _, ...rest } = object;
  return rest;
}

/** In epoch milliseconds. Some directories leave the time zone out, and SCIM's timestamps are in UTC. */
export function parseInstant(text: string): number {
  return Date.parse(/^[\d-]+[T ][\d:.]+$/.test(text) ? `${text}Z` : text);
}

export function required(json: unknown, name: string, what: string): string {
  const text = textAt(json, name);
  if (!text) throw invalidResponse(`sent ${what} with no "${name}"`);
  return text;
}
