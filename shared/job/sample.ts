import { GiB, MiB } from '../units';
import type { JobSpec } from './spec';

const SAMPLE_SCHEMA = {
  fields: [
    { name: 'id', type: 'integer' },
    { name: 'placed', type: 'date' },
    { name: 'customer', type: 'string' },
    { name: 'city', type: 'string' },
    { name: 'quantity', type: 'integer' },
    { name: 'price', type: 'number' },
    { name: 'paid', type: 'boolean' },
  ],
};

/** Generated rows go through the real check and zip to a receiver slow enough to hold everything back. */
export function sampleJob(bytes = GiB): JobSpec {
  return {
    version: 1,
    name: 'Sample: orders.csv',
    sources: [{ kind: 'sample', bytes }],
    stages: [
      { kind: 'csv', schema: SAMPLE_SCHEMA },
      { kind: 'zip', level: 1 },
    ],
    destination: { kind: 'sample', bytesPerSecond: 8 * MiB },
    options: {},
  };
}
