import type { Flow } from '../../../shared/job/traits';
import type { StageOf, StageSpec } from '../../../shared/steps';
import type { Stage, StepContext } from '../common/contracts';

/** `input` is what is known of the items that it will get. */
type Creates<Spec> = (spec: Spec, context: StepContext, input: Flow) => Stage | Promise<Stage>;

/** Each loads on first use, so that a job pays only for its own. */
const STEPS: { [Kind in StageSpec['kind']]: () => Promise<Creates<StageOf<Kind>>> } = {
  range: async () => (await import('./cutting/range')).rangeStage,
  parts: async () => (await import('./parts/stage')).partsStage,
  unzip: async () => (await import('./unzip/stage')).unzipStage,
  extract: async () => (await import('./extract/stage')).extractStage,
  gunzip: async () => (await import('./gzip/stages')).gunzipStage,
  convert: async () => (await import('./convert/stage')).convertStage,
  csv: async () => (await import('./convert/stage')).checkOrConvertStage,
  tar: async () => (await import('./tar/stage')).tarStage,
  rotate: async () => (await import('./cutting/stage')).cuttingStage,
  split: async () => (await import('./cutting/stage')).cuttingStage,
  gzip: async () => (await import('./gzip/stages')).gzipStage,
  zip: async () => (await import('./zip/stage')).zipStage,
};

export async function createStage(spec: StageSpec, input: Flow, context: StepContext): Promise<Stage> {
  return ((await STEPS[spec.kind]()) as Creates<StageSpec>)(spec, context, input);
}

export const loadCsvPreview = async () => (await import('./csv/preview')).previewCsv;
