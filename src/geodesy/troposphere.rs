//! The optical delay of Mendes and Pavlis (IERS Conventions 2010, chapter 9). Valid above 3 degrees of
//! elevation and from 355 to 1064 nm. All delays are one-way, in metres.

use serde::{Deserialize, Serialize};

// Chosen: wider than any weather on the ground, and narrow enough to tell a wrong unit.
const PLAUSIBLE_HPA: std::ops::Range<f64> = 400.0..1200.0;
const PLAUSIBLE_K: std::ops::Range<f64> = 180.0..350.0;
/// A pressure over the standard atmosphere's at its height: the usual ones, and the widest that are let pass. Chosen: at sea
/// level they are 952 to 1059 hPa, and 901 to 1125 hPa.
const USUAL_PRESSURE_RATIOS: std::ops::Range<f64> = 0.94..1.045;
const POSSIBLE_PRESSURE_RATIOS: std::ops::Range<f64> = 0.89..1.11;
/// Under a clear sky, a pressure that is reduced to sea level is above this. Chosen.
const CLEAR_SEA_LEVEL_HPA: f64 = 1005.0;

/// The most that the weather changes the pressure in this time: 5 + 40 (1 − exp(−t / 12 h)) hPa. Chosen: a storm's front
/// takes off about 3 hPa an hour.
pub(crate) fn largest_change_hpa(apart_s: f64) -> f64 {
    5.0 - 40.0 * (-apart_s / 43_200.0).exp_m1()
}

/// Weather at the ground.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Air {
    pub pressure_hpa: f64,
    pub temperature_k: f64,
    pub humidity_percent: f64,
}

impl Air {
    /// The standard atmosphere at a height, for want of a measurement.
    pub fn standard(height_m: f64) -> Self {
        let temperature_k = 288.15 - 0.0065 * height_m;
        Self { pressure_hpa: 1013.25 * (temperature_k / 288.15).powf(5.2559), temperature_k, humidity_percent: 50.0 }
    }

    pub fn is_plausible(&self) -> bool {
        PLAUSIBLE_HPA.contains(&self.pressure_hpa) && PLAUSIBLE_K.contains(&self.temperature_k)
    }

    pub fn is_usual_at(&self, height_m: f64) -> bool {
        USUAL_PRESSURE_RATIOS.contains(&(self.pressure_hpa / Self::standard(height_m).pressure_hpa))
    }

    /// Whether its pressure is far from that height's, or is unusual there and looks like one that is reduced to sea level.
    pub fn is_wrong_at(&self, height_m: f64) -> bool {
        !POSSIBLE_PRESSURE_RATIOS.contains(&(self.pressure_hpa / Self::standard(height_m).pressure_hpa))
            || !self.is_usual_at(height_m) && self.pressure_hpa > CLEAR_SEA_LEVEL_HPA
    }

    /// The same air this much lower, where the pressure is p exp(g h / R T).
    pub fn lower_by(self, height_m: f64) -> Self {
        const GRAVITY_OVER_GAS_CONSTANT: f64 = 9.806_65 / 287.05;
        Self {
            pressure_hpa: self.pressure_hpa * (GRAVITY_OVER_GAS_CONSTANT * height_m / self.temperature_k).exp(),
            ..self
        }
    }

    /// The group refractive index less one, by the closed formula that the IAG adopted in 1999.
    pub fn group_refractivity(&self, wavelength_nm: f64) -> f64 {
        let wavenumber2 = (1e3 / wavelength_nm).powi(2);
        let standard = 287.6155 + wavenumber2 * (4.8866 + wavenumber2 * 0.068);
        1e-6 * (standard * 273.15 / 1013.25 * self.pressure_hpa - 11.27 * self.vapor_hpa()) / self.temperature_k
    }

    /// Water vapour pressure by CIPM-2007.
    pub fn vapor_hpa(&self) -> f64 {
        let kelvin = self.temperature_k;
        let celsius = self.temperature_k - 273.15;
        let enhancement = 1.000_62 + 3.14e-6 * self.pressure_hpa + 5.6e-7 * celsius * celsius;
        let saturation =
            (1.237_884_7e-5 * kelvin * kelvin - 1.912_131_6e-2 * kelvin + 33.937_110_47 - 6_343.164_5 / kelvin).exp();
        self.humidity_percent.clamp(0.0, 100.0) / 100.0 * enhancement * 0.01 * saturation
    }
}

pub(crate) fn zenith_delay_m(
    latitude_rad: f64,
    height_m: f64,
    pressure_hpa: f64,
    vapor_hpa: f64,
    wavelength_nm: f64,
) -> f64 {
    let wavenumber2 = (1e3 / wavelength_nm).powi(2);
    let site = 1.0 - 0.00266 * (2.0 * latitude_rad).cos() - 2.8e-7 * height_m;
    let resonance = |strength: f64, at: f64| strength * (at + wavenumber2) / (at - wavenumber2).powi(2);
    let dry = 0.01 * 0.999_959_95 * (resonance(19_990.975, 238.0185) + resonance(579.551_74, 57.362));
    let wet = 0.003_101
        * (295.235 + wavenumber2 * (3.0 * 2.6422 + wavenumber2 * (-5.0 * 0.032_38 + wavenumber2 * 7.0 * 0.004_028)));
    (0.002_416_579 * dry * pressure_hpa + 1e-4 * (5.316 * wet - 3.759 * dry) * vapor_hpa) / site
}

/// The FCULa mapping function: slant delay over zenith delay.
pub(crate) fn mapping(latitude_rad: f64, height_m: f64, temperature_k: f64, sin_elevation: f64) -> f64 {
    const TERMS: [[f64; 4]; 3] = [
        [1.210_08e-3, 1.7295e-6, 3.191e-5, -1.8478e-8],
        [3.049_65e-3, 2.346e-6, -1.035e-4, -1.856e-8],
        [6.8777e-2, 1.972e-5, -3.458e-3, 1.060e-7],
    ];
    let [a1, a2, a3] =
        TERMS.map(|a| a[0] + a[1] * (temperature_k - 273.15) + a[2] * latitude_rad.cos() + a[3] * height_m);
    let fraction = |x: f64| x + a1 / (x + a2 / (x + a3));
    fraction(1.0) / fraction(sin_elevation.max(0.0))
}

/// The radio delay in a standard atmosphere, by Saastamoinen's zenith terms. The optical mapping
/// function serves: between epochs and between near receivers, its error cancels.
pub(crate) fn radio_delay_m(site: &super::earth::Site, sin_elevation: f64) -> f64 {
    let air = Air::standard(site.height_m);
    let zenith_m = 0.002_277 * (air.pressure_hpa + (1255.0 / air.temperature_k + 0.05) * air.vapor_hpa());
    zenith_m * mapping(site.latitude_rad, site.height_m, air.temperature_k, sin_elevation)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_published_test_values_come_out() {
        let latitude = 30.671_666_67f64.to_radians();
        let sine = |degrees: f64| degrees.to_radians().sin();
        // From the headers of the IERS routines FCUL_A and FCULZD_HPA. The second prints the height as
        // 2010.344 m, but its result belongs to 2003.344 m.
        assert!((mapping(latitude, 2075.0, 300.15, sine(15.0)) - 3.800_243_667_312_344).abs() < 1e-12);
        assert!((zenith_delay_m(latitude, 2003.344, 798.4188, 14.322, 532.0) - 1.935_225_924_846_803).abs() < 1e-9);
        let air = Air { pressure_hpa: 798.4188, temperature_k: 300.15, humidity_percent: 40.0 };
        assert!((air.vapor_hpa() - 14.322).abs() < 5e-4);
        // From Orekit's test of the same model.
        let zenith = zenith_delay_m(latitude, 2010.344, 798.4188, air.vapor_hpa(), 532.0);
        assert!((zenith * mapping(latitude, 2010.344, 300.15, sine(38.0)) - 3.136_995).abs() < 2e-6);
    }

    /// Mendes and Pavlis (2004) give this for dry air at 15 degrees and 532 nm.
    #[test]
    fn the_group_refractivity_is_the_published_one() {
        let air = Air { pressure_hpa: 1013.25, temperature_k: 288.15, humidity_percent: 0.0 };
        assert!((1e6 * air.group_refractivity(532.0) - 289.736).abs() < 0.1);
    }
}
