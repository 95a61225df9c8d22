"""The physical size of the model's units of length and velocity. With G = 1 these fix all the others."""

from pydantic import PositiveFloat

from hpcmodes.validation import Strict

GRAVITY = 4.300917270e-6  # kpc (km/s)^2 per solar mass, from the IAU's nominal G M_sun
_MYR_PER_KPC_OVER_KMS = 977.7922217


class Units(Strict):
    """The `[units]` table."""

    length_kpc: PositiveFloat
    velocity_kms: PositiveFloat

    def __init__(self, length_kpc: float | None = None, velocity_kms: float | None = None, **rest: object):
        given = {"length_kpc": length_kpc, "velocity_kms": velocity_kms}
        super().__init__(**{key: value for key, value in given.items() if value is not None}, **rest)

    @property
    def frequency_kms_kpc(self) -> float:
        """The unit of frequency, in km/s/kpc."""
        return self.velocity_kms / self.length_kpc

    @property
    def time_myr(self) -> float:
        """The unit of time, in Myr."""
        return _MYR_PER_KPC_OVER_KMS / self.frequency_kms_kpc

    @property
    def mass_msun(self) -> float:
        """The unit of mass, in solar masses."""
        return self.velocity_kms**2 * self.length_kpc / GRAVITY

    @property
    def surface_density_msun_pc2(self) -> float:
        """The unit of surface density, in solar masses per square parsec."""
        return self.mass_msun / (1e3 * self.length_kpc) ** 2
