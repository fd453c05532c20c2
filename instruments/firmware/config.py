"""How this controller is wired. Edit it before copying the firmware to the Pico."""

# GPIO numbers. Every output is active high.
PHASE_PINS = (10, 11, 12)
AMPLITUDE_PIN = 14
OUTPUT_PINS = {"SIEVE": 16, "SHAKER": 17, "SLIDE": 18, "HUMID": 19, "DRY": 20, "HVEN": 21}
READBACK_PINS = (26, 27, 28)
DOOR_PIN = 15  # a closed door joins it to ground
MAINTENANCE_PIN = 22  # joined to ground at boot, it leaves the Pico at its Python prompt
I2C_BUS = 0
SDA_PIN = 4
SCL_PIN = 5

MAX_VOLTS = 2000.0
FULL_DUTY_VOLTS = 2000.0  # the supply's amplitude with AMPLITUDE_PIN always high
AMPLITUDE_PWM_HZ = 20_000
DIVIDER_RATIOS = (1000.0, 1000.0, 1000.0)
ADC_REFERENCE_VOLTS = 3.3

# "SHT31" or "SHT4X". It cannot be detected: the SHT31's measure command heats an SHT4x.
CLIMATE_SENSOR = "SHT4X"
CLIMATE_ADDRESS = 0x44

LIGHT_ADDRESS = 0x23
LIGHT_MEASUREMENT_TIME = 31  # 31 reaches 121,500 lx; 69, the longest allowed, 54,600 lx

ADC_ADDRESS = 0x48
ADC_FULL_SCALE_VOLTS = (4.096, 4.096, 4.096, 4.096)
ADC_SUPPLY_VOLTS = 3.3

POWER_MONITORS = ((0x40, 0.1), (0x41, 0.1))  # address, and shunt in ohms
