import { place } from '../describe/part';
import { READ, STREAM, UPLOAD } from './usual';

export const sampleRows = place({
  kind: 'sample',
  label: 'Generated rows, for the sample job',
  options: { bytes: { type: 'size', required: true } },
  source: () => ({ ...READ, label: 'Generate', flow: STREAM, place: 'generated rows', title: 'sample-orders.csv' }),
});

export const sampleReceiver = place({
  kind: 'sample',
  label: 'A slow receiver, for the sample job',
  options: { bytesPerSecond: { type: 'rate', required: true } },
  destination: () => ({ ...UPLOAD, place: 'a slow receiver on this computer' }),
});
