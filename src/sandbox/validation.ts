import { z } from 'zod';
import { findKey } from './attribute-names.js';
import { badRequest, type ScimType } from './errors.js';

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Parses `value`, or refuses the request naming the first thing wrong under `name`. */
export function validate<Output>(
  schema: z.ZodType<Output>,
  value: unknown,
  name: string,
  scimType: ScimType = 'invalidValue',
): Output {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw badRequest(scimType, `${[name, ...(issue?.path ?? [])].join('.')}: ${issue?.message}`);
}

/** An object whose keys may come in any letter case, and where null means absent (RFC 7643, 2.1 and 2.5). */
export function scimObject<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodType<z.output<z.ZodObject<Shape>>> {
  return z.preprocess((input) => {
    if (!isObject(input)) return input;
    const entries = Object.entries(input).map(([key, value]) => [
      findKey(shape, key) ?? key,
      value ?? undefined,
    ]);
    return Object.fromEntries(entries) as unknown;
  }, z.object(shape));
}

/** One of `values` in any letter case, read as lower case. */
export function keyword<const Value extends string>(...values: [Value, ...Value[]]): z.ZodType<Value> {
  return z.string().toLowerCase().pipe(z.enum(values));
}

/** A `schemas` list that names at least one of `urns`. */
export function schemasNaming(...urns: string[]): z.ZodType<string[]> {
  return z
    .array(z.string())
    .refine((schemas) => urns.some((urn) => schemas.includes(urn)), `must include ${urns.join(' or ')}`);
}
