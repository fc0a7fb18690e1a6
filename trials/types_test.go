package trials

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"database/sql"
	"math/big"
	"reflect"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/guregu/null/v6"
	"github.com/guregu/null/v6/zero"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"
	"golang.org/x/oauth2"

	"github.com/gojdbm/gojdbm/recman"
)

var noon = time.Date(2024, 2, 29, 12, 0, 0, 0, time.UTC)

func TestUUID(t *testing.T) {
	id := uuid.MustParse("f47ac10b-58cc-4372-a567-0e02b2c3d479")
	kept(t, id)
	kept(t, uuid.Nil)
	kept(t, map[uuid.UUID]uuid.UUIDs{id: {id}})
	kept(t, []uuid.NullUUID{{}, {Valid: true}, {UUID: id, Valid: true}})
	kept(t, []*uuid.NullUUID{nil, {}})
}

func TestDecimal(t *testing.T) {
	for _, d := range []decimal.Decimal{{}, decimal.Zero, decimal.RequireFromString("-1234567890123456789012.3400")} {
		for _, back := range readings(t, d) {
			require.True(t, d.Equal(back))
			require.Equal(t, d.Exponent(), back.Exponent())
		}
	}
	kept(t, decimal.NullDecimal{})
	for _, back := range readings(t, decimal.NewNullDecimal(decimal.RequireFromString("1.50"))) {
		require.True(t, back.Valid)
		require.Equal(t, "1.5", back.Decimal.String())
	}
}

func TestNull(t *testing.T) {
	kept(t, []null.String{{}, null.StringFrom("a")})
	kept(t, []null.Int{{}, null.IntFrom(0), null.IntFrom(-5)})
	kept(t, []null.Float{{}, null.FloatFrom(0.1)})
	kept(t, []null.Bool{{}, null.BoolFrom(false)})
	kept(t, []null.Time{{}, null.TimeFrom(noon)})
	kept(t, []null.Value[string]{{}, null.ValueFrom("")})
	kept(t, []zero.String{{}, zero.StringFrom("a")})
	told(t, record[null.String]{null.StringFrom("")}, "do not keep its field Valid")
}

func TestSQL(t *testing.T) {
	kept(t, []sql.NullString{{}, {Valid: true}, {String: "a", Valid: true}})
	kept(t, []sql.NullInt64{{}, {Valid: true}})
	kept(t, []sql.NullTime{{}, {Time: noon, Valid: true}})
	kept(t, []sql.Null[[]byte]{{}, {V: []byte{}, Valid: true}})
	kept(t, sql.RawBytes("a"))
	kept(t, sql.Named("a", "b"))
}

func TestToken(t *testing.T) {
	token := &oauth2.Token{AccessToken: "a", TokenType: "Bearer", RefreshToken: "r", Expiry: noon}
	kept(t, token)
	told(t, token.WithExtra(map[string]any{"id_token": "i"}), "type=oauth2.Token field=raw")
}

func TestCertificate(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{"example.com"}, NotBefore: noon, NotAfter: noon}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	parsed, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	_, err = open(t, recman.Options{}).Insert(parsed)
	require.ErrorContains(t, err, "at PublicKey.Curve")

	parsed.PublicKey = &rsa.PublicKey{N: big.NewInt(3233), E: 17}
	told(t, parsed, "type=x509.Certificate field=PublicKey")

	// A coder that stores the DER keeps all of it.
	type certificate struct{ *x509.Certificate }
	msgpack.Register(certificate{},
		func(e *msgpack.Encoder, v reflect.Value) error { return e.EncodeBytes(v.Interface().(certificate).Raw) },
		func(d *msgpack.Decoder, v reflect.Value) error {
			der, err := d.DecodeBytes()
			if err == nil {
				v.Addr().Interface().(*certificate).Certificate, err = x509.ParseCertificate(der)
			}
			return err
		})
	parsed.PublicKey = key.Public()
	for _, back := range readings(t, certificate{parsed}) {
		require.True(t, key.PublicKey.Equal(back.PublicKey))
	}
}
