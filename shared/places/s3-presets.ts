import { GiB } from '../units';

export interface S3Preset {
  label: string;
  /** Shown in the form. Absent: the address follows from the region. */
  endpointExample?: string;
  region: string;
  /** The bucket goes in the path, not in the host name. */
  pathStyle: boolean;
  /** All parts but the last must have one size. */
  equalParts: boolean;
  maxParts: number;
  /** The largest object, where that is less than its parts could hold. */
  maxBytes?: number;
  /** May be sent `If-None-Match` and `If-Match` on a write. Sluice also looks just before it commits. */
  conditionalWrites: boolean;
}

const COMPATIBLE = {
  region: 'us-east-1',
  pathStyle: true,
  equalParts: false,
  maxParts: 10_000,
  conditionalWrites: true,
} as const;

export const S3_PRESETS = {
  aws: { ...COMPATIBLE, label: 'Amazon S3', pathStyle: false },
  r2: {
    ...COMPATIBLE,
    label: 'Cloudflare R2',
    endpointExample: 'https://ACCOUNT.r2.cloudflarestorage.com',
    region: 'auto',
    equalParts: true,
    maxBytes: (5 * 1024 - 5) * GiB,
  },
  b2: {
    ...COMPATIBLE,
    label: 'Backblaze B2',
    endpointExample: 'https://s3.us-west-004.backblazeb2.com',
    region: 'us-west-004',
    conditionalWrites: false,
  },
  gcs: {
    ...COMPATIBLE,
    label: 'Google Cloud Storage',
    endpointExample: 'https://storage.googleapis.com',
    region: 'auto',
    conditionalWrites: false,
  },
  minio: { ...COMPATIBLE, label: 'MinIO', endpointExample: 'http://localhost:9000' },
  ceph: { ...COMPATIBLE, label: 'Ceph', endpointExample: 'https://rgw.example.com' },
  other: { ...COMPATIBLE, label: 'Other S3-compatible store', endpointExample: 'https://s3.example.com' },
} as const satisfies Record<string, S3Preset>;

export type S3PresetName = keyof typeof S3_PRESETS;

/** For an endpoint that comes from the environment, with no preset chosen. */
export function presetForEndpoint(endpoint: string | undefined): S3PresetName {
  if (!endpoint || /\.amazonaws\.com(\.cn)?(:|\/|$)/.test(endpoint)) return 'aws';
  if (endpoint.includes('.r2.cloudflarestorage.com')) return 'r2';
  if (endpoint.includes('.backblazeb2.com')) return 'b2';
  return endpoint.includes('storage.googleapis.com') ? 'gcs' : 'other';
}
