import { place } from '../describe/part';
import { BUCKET_AND_KEY, objectStore } from './objects';
import { S3_PRESETS, type S3Preset, type S3PresetName } from './s3-presets';

const presets = Object.entries<S3Preset>(S3_PRESETS);
const byPreset = <T>(pick: (preset: S3Preset) => T) =>
  Object.fromEntries(presets.map(([name, preset]) => [name, pick(preset)])) as Record<S3PresetName, T>;

export const s3 = place({
  kind: 's3',
  label: 'S3 and compatible stores',
  ...objectStore('s3://bucket/key'),
  folders: { renames: 'by-copying', buckets: true, signsLinks: true },
  connection: {
    fields: {
      preset: { type: 'choice', required: true, choices: byPreset(({ label }) => label), namesService: true },
      endpoint: {
        type: 'server',
        when: { preset: presets.flatMap(([name, { endpointExample }]) => (endpointExample ? name : [])) },
        label: 'Address',
        examples: byPreset(({ endpointExample }) => endpointExample),
      },
      region: { type: 'text', label: 'Region', examples: byPreset(({ region }) => region) },
      accessKeyId: { type: 'text', label: 'Access key', example: "Empty: this computer's AWS sign-in" },
      profile: { type: 'text', when: { accessKeyId: false }, label: 'AWS profile', example: 'default' },
      /** For keys that may not list buckets. */
      bucket: { type: 'text', top: true, label: 'Bucket', example: 'Optional' },
    },
    secrets: {
      secretAccessKey: {
        label: 'Secret key',
        when: { accessKeyId: true },
        missing: 'An access key needs its secret key.',
      },
      sessionToken: { when: { accessKeyId: true } },
    },
    ...BUCKET_AND_KEY,
  },
});
