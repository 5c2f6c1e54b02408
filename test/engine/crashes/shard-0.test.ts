import { campaign } from '../../support/campaign/campaign';

campaign(0);
