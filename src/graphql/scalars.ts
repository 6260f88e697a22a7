import { GraphQLScalarType } from 'graphql';
import { z } from 'zod';
import { invalidResponse } from '../model/errors.js';
import { parseInstant } from '../model/json.js';

const rfc3339 = z.iso.datetime({ offset: true });

/** For resolvers, not for `serialize`: graphql-jit drops the code of an error thrown there. */
export function asDateTime(text: string | undefined): string | null {
  if (text === undefined || rfc3339.safeParse(text).success) return text ?? null;
  const instant = new Date(parseInstant(text));
  if (Number.isNaN(instant.getTime())) throw invalidResponse('sent a timestamp that cannot be read');
  return instant.toISOString();
}

const DateTime = new GraphQLScalarType({
  name: 'DateTime',
  parseValue(value) {
    const parsed = rfc3339.safeParse(value);
    if (parsed.success) return new Date(parsed.data).toISOString();
    throw new TypeError('A DateTime is a date, a time and a time zone, such as "2026-01-31T09:30:00Z".');
  },
});

// GraphQL's default for a scalar already passes any JSON through.
export const scalarResolvers = { DateTime };
