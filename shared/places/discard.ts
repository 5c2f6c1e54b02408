import { place, type Switch } from '../describe/part';
import { WRITE } from './usual';

export const SEND_NOTHING: Switch = { type: 'toggle', label: 'Only check; send nothing' };

export const discard = place({
  kind: 'discard',
  label: 'Nowhere, for a job that only checks',
  switches: [SEND_NOTHING],
  options: {},
  destination: () => ({ ...WRITE, label: 'Finish', memory: 0, place: 'report only' }),
});
