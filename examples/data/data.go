// Package data holds the data sets of the examples. README.md gives their credits.
package data

import (
	"bytes"
	"compress/gzip"
	"embed"
	"encoding/csv"
	"io"
	"log"
	"strconv"
	"strings"
)

//go:embed *.csv *.csv.gz
var files embed.FS

// Tumours returns 30 measurements of each of 569 tumours, and for each 1 if it is malignant and 0 if not.
func Tumours() (rows [][]float64, malignant []float64) {
	for _, record := range records("wdbc.csv")[1:] {
		rows, malignant = append(rows, numbers(record[:30])), append(malignant, map[string]float64{"malignant": 1}[record[30]])
	}
	return rows, malignant
}

// TumourModel returns a logistic regression for the measurements of Tumours.
func TumourModel() (weights []float64, bias float64) {
	for _, record := range records("wdbc_weights.csv")[1:] {
		weights = append(weights, numbers(record)...)
	}
	return weights, numbers(records("wdbc_bias.csv")[1])[0]
}

// Digits returns 1,797 images of 64 values from 0 to 16, and the digit that each shows.
func Digits() (images [][]float64, digits []int) {
	for _, record := range records("digits.csv.gz") {
		row := numbers(record)
		images, digits = append(images, row[:64]), append(digits, int(row[64]))
	}
	return images, digits
}

func records(name string) [][]string {
	var r io.Reader = bytes.NewReader(must(files.ReadFile(name)))
	if strings.HasSuffix(name, ".gz") {
		r = must(gzip.NewReader(r))
	}
	return must(csv.NewReader(r).ReadAll())
}

func numbers(fields []string) (row []float64) {
	for _, field := range fields {
		row = append(row, must(strconv.ParseFloat(field, 64)))
	}
	return row
}

// must is for files that are part of the program.
func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
