"""The static pages of a bundle, made from its records. They use no script and fetch nothing."""
