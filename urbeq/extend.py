"""What a program needs to add an economy, or a macro driver. docs/architecture.md shows how."""

from urbeq.equilibrium.system.macro import add_driver

__all__ = ["add_driver"]
