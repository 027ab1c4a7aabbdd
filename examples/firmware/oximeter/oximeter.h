/* Heart rate and SpO2 from a red and an infrared channel and an accelerometer, at 25 Hz. */
#ifndef OXIMETER_H
#define OXIMETER_H

void oximeter_reset(void);

/* Takes ADC counts and g. */
void oximeter_add(float red, float infrared, const float acc_g[3]);

/* Both are negative while there is no reading. */
int oximeter_bpm(void);
float oximeter_spo2(void);

#endif
