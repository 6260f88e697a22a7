import { GraphQLError, GraphQLScalarType } from 'graphql';
import { z } from 'zod';

const rfc3339 = z.iso.datetime({ offset: true });

const DateTime = new GraphQLScalarType({
  name: 'DateTime',
  // Some directories leave the time zone out. SCIM's timestamps are in UTC.
  serialize(value) {
    const text = String(value);
    if (rfc3339.safeParse(text).success) return text;
    const instant = new Date(/^[\d-]+[T ][\d:.]+$/.test(text) ? `${text}Z` : text);
    if (!Number.isNaN(instant.getTime())) return instant.toISOString();
    throw new GraphQLError('The directory sent a timestamp that cannot be read.', {
      extensions: { code: 'UPSTREAM_INVALID_RESPONSE' },
    });
  },
  parseValue(value) {
    const parsed = rfc3339.safeParse(value);
    if (parsed.success) return new Date(parsed.data).toISOString();
    throw new TypeError('A DateTime is a date, a time and a time zone, such as "2026-01-31T09:30:00Z".');
  },
});

// GraphQL's default for a scalar already passes any JSON through.
export const scalarResolvers = { DateTime };
