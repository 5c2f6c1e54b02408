import { expect, test } from 'vitest';
import { askedOf, connectionDraftOf, connectionInput } from '../../../renderer/places/connection-draft';
import { topOf } from '../../../shared/connections';
import { placeAt, readAddress } from '../../../shared/job/addressing';
import { workspace } from '../../support/workspace';

const S3 = { kind: 's3', name: 'store', preset: 'ceph', endpoint: 'http://127.0.0.1:9', accessKeyId: 'id' };
const AZURE = { kind: 'azure', name: 'store', account: 'acct', endpoint: 'http://127.0.0.1:9/acct' };

function labels(draft) {
  const { fields, secrets } = askedOf({ name: '', fields: {}, secrets: {}, ...draft });
  return [...fields.map(([, { label }]) => label), ...secrets.map(([, label]) => label)];
}

test('the dialog asks for what the service needs', () => {
  expect(labels({ service: 'aws' })).toEqual(['Region', 'Access key', 'AWS profile', 'Bucket']);
  expect(labels({ service: 'r2', fields: { accessKeyId: 'id' } })).toEqual([
    'Address',
    'Region',
    'Access key',
    'Bucket',
    'Secret key',
  ]);
  expect(labels({ service: 'azure' })).toEqual(['Container', 'Connection string']);
  expect(labels({ service: 'azure', signIn: 'sas' })).toEqual(['Account', 'Address', 'Container', 'SAS token']);
});

test.for([S3, AZURE, { ...S3, preset: 'aws', profile: 'work' }])('editing loses nothing of %j', (connection) => {
  expect(connectionInput(connectionDraftOf(connection), 'store').connection).toEqual(connection);
});

test('a listed name that looks like a signed link is a place, though a typed one is refused', () => {
  const key = 'report.csv?sv=2020&sig=abc';
  expect(placeAt(AZURE, `c/${key}`)).toEqual({ kind: 'azure', connection: 'store', bucket: 'c', key });
  for (const typed of [`store:c/${key}`, `az://c/${key}`])
    expect(() => readAddress(typed, 'source', [AZURE])).toThrow('Keys and signatures do not go in a bucket address');
});

test('browsing starts in a bucket that was typed with slashes', () => {
  expect([topOf({ ...S3, bucket: '/b/' }), topOf({ ...S3, bucket: '/' }), topOf(AZURE)]).toEqual(['b/', '', '']);
});

test.for([
  [{ AWS_ENDPOINT_URL: 'http://127.0.0.1:9x' }, 'AWS_ENDPOINT_URL must be an address'],
  [{ AWS_ACCESS_KEY_ID: 'id\n' }, 'has a line break'],
])('%j is named as the cause', async ([env, cause]) => {
  const w = workspace({ AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'not-a-real-secret', ...env });
  expect((await w.copy('s3://b/a', 'a')).result.error.message).toContain(cause);
});

test("a connection keeps only its own kind's secrets", async () => {
  const { instance, api } = workspace().engine();
  const secretsNow = async () => (await instance.connections.openFor([{ connection: 'store' }])).store.value.secrets;
  await api['connections.save']({ connection: S3, secrets: { secretAccessKey: 'one', accountKey: 'two' } });
  expect(await secretsNow()).toEqual({ secretAccessKey: 'one' });
  await api['connections.save']({ connection: AZURE, previousName: 'store' });
  expect(await secretsNow()).toEqual({});
  await expect(
    api['connections.save']({ connection: S3, secrets: { sas: 'x' }, previousName: 'store' }),
  ).rejects.toThrow('An access key needs its secret key.');
});

test('a job does not sign in by the environment when its connection has become another kind', async () => {
  const w = workspace();
  w.write({ a: 'a' });
  const { api, run } = w.engine();
  await api['connections.save']({ connection: AZURE, secrets: { sas: 'sig=1' } });
  const destination = { kind: 's3', bucket: 'b', key: 'a', connection: 'store' };
  const { error } = await run({ sources: [{ kind: 'file', path: w.path('a') }], destination });
  expect(error).toEqual({ code: 'unknown-connection', message: expect.stringContaining('another kind of place') });
});
