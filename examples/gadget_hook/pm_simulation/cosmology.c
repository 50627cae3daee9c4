/* Linear growth and the linear power spectrum, without radiation. */
#include <math.h>

#include "simulation.h"

static double curvature(const Cosmology *c) { return 1 - c->omega_matter - c->omega_lambda; }

/* H / H0. */
static double expansion_rate(const Cosmology *c, double a) {
  return sqrt((c->omega_matter / a + curvature(c)) / (a * a) + c->omega_lambda);
}

/* The growing mode D, not normalised (Heath 1977). */
double growth(const Cosmology *c, double a) {
  const int samples = 4096;
  double sum = 0;
  for (int i = 0; i < samples; i++) {
    double earlier = a * (i + 0.5) / samples;
    sum += pow(earlier * expansion_rate(c, earlier), -3);
  }
  return expansion_rate(c, a) * sum * a / samples;
}

/* a^2 dD/dt: the stored velocity of a particle whose displacement is D. */
double momentum_growth(const Cosmology *c, double a) {
  double slowing = 1.5 * c->omega_matter / a + curvature(c);
  return 100 * (1 - slowing * growth(c, a)) / expansion_rate(c, a);
}

/* Eisenstein & Hu (1998), equations 26 and 28 to 31, with k in h/Mpc. Not normalised. */
double power_shape(const Cosmology *c, double k) {
  double h = c->hubble, matter = c->omega_matter * h * h, baryons = c->omega_baryon * h * h;
  double share = baryons / matter, theta = 2.7255 / 2.7;
  double sound_horizon = 44.5 * log(9.83 / matter) / sqrt(1 + 10 * pow(baryons, 0.75));
  double alpha = 1 - 0.328 * log(431 * matter) * share + 0.38 * log(22.3 * matter) * share * share;
  double suppression = alpha + (1 - alpha) / (1 + pow(0.43 * k * h * sound_horizon, 4));
  double q = k * theta * theta / (c->omega_matter * h * suppression);
  double logarithm = log(2 * exp(1) + 1.8 * q);
  double transfer = logarithm / (logarithm + (14.2 + 731 / (1 + 62.5 * q)) * q * q);
  return pow(k, c->spectral_index) * transfer * transfer;
}

/* The factor that turns power_shape into the spectrum at z = 0, in (Mpc/h)^3. */
double power_amplitude(const Cosmology *c) {
  const double log_step = 0.002;
  double variance = 0;
  for (double k = 1e-4; k < 100; k *= exp(log_step)) {
    double x = 8 * k, top_hat = 3 * (sin(x) - x * cos(x)) / (x * x * x);
    variance += k * k * k * power_shape(c, k) * top_hat * top_hat * log_step / (2 * PI * PI);
  }
  return c->sigma8 * c->sigma8 / variance;
}
