// Package project has only tests, of the repository as a whole: its layers, its docs and its installation.
package project
